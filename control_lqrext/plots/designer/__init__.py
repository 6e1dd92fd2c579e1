"""How does the interactive designer look, and follow the hand?"""
