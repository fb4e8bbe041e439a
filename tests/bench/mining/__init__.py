"""The parts of `mined_rules.py`."""
