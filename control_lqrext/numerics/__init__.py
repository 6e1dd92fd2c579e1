"""Arrays in, arrays out: nothing here knows python-control or matplotlib."""
