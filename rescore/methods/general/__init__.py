"""The general method, which takes any model, and `extensive`, its reference."""
