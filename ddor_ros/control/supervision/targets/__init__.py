"""What a joint is to follow: set points, streams and trajectories in, a sequence of values out."""
