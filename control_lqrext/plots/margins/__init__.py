"""What do the margins of a loop look like?"""
