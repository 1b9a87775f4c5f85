"""How a star spins: its phase is tracked, and fitted as radio astronomers time a pulsar."""
