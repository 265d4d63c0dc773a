"""What every kind of model needs: measures, parameters, keys and labels."""
