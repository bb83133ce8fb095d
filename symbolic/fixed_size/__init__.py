"""fixed_size"""
