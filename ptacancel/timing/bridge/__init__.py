"""The bridge to PINT: from a par and a tim file to residuals and a design matrix."""
