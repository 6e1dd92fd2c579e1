"""The limits of cheap control and of high gain."""
