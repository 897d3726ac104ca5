"""One truck's day: the paper's algorithms and their successors. No I/O and no clock.

Times are integer milliseconds and energy is integer thousandths, so all arithmetic is exact.
"""
