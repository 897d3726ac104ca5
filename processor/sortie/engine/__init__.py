"""Bytes in, events out: decoding, timestamp order, many trucks and saved state. No I/O."""
