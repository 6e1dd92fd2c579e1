"""What does a stable system do in time: how high, how soon, and for how long?"""
