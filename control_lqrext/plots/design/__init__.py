"""What do the responses and the design chart look like?"""
