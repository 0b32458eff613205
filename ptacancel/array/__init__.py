"""The common grid, each pulsar's reduction and the projector."""
