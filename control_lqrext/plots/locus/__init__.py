"""What does a root locus look like?"""
