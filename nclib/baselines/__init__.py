"""What the paper compares NoisyCUR with, and the solver that three of those share."""
