"""Work out how a table is laid out: its keys, its time axis and its values."""
