"""The model behind another library's fit, or behind the caller's own functions."""
