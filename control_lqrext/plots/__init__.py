"""All drawing, and no mathematics."""
