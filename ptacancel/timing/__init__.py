"""From files to pulsars. The only package that imports PINT."""
