"""Each paper's testable claims, in our words but with the paper's own hedges in quotation marks.

The keys become anchors: never rename one.
"""
