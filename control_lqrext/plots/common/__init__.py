"""What do all plots share? Their axes, keywords, colours and the complex plane."""
