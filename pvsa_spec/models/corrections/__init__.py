"""Brings ANDES's controllers in line with the block diagrams that DYR data are written for.

A case in ANDES's own format was tuned on the models as they are, so it does not get these.
"""
