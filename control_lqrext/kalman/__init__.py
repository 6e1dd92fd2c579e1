"""The Kalman filter by duality: its locus, its margins and their recovery."""
