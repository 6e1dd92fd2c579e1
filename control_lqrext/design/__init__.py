"""Which controller follows from the weights, and which weights from specifications?"""
