"""What kind of answer the end of a descent is, and the numbers to report for it.

`judge` gives the status and the remarks. It uses `discontinuities` to see the jumps and holes that
derivatives miss, and `sharpening` for a point and a value whose printed digits are right.
"""
