"""Choosing the resolution. It makes its runs through a `Runner`, and knows no step."""
