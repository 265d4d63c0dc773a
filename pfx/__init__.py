"""Read, check, convert and solve Markovian performance models."""
