"""Tables, JSON, CSV, drawings and plots."""
