"""What the paper lacks: other survey designs, other questions, and planning."""
