"""The drawn face and its sound."""
