"""Models and independent answers that several tests share."""
