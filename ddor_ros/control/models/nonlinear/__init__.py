"""What a linear model leaves out: ripple over an angle, a repeating cycle, and dry friction."""
