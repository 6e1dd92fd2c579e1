"""From wanted modes to weights and gains."""
