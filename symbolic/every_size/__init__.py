"""every_size"""
