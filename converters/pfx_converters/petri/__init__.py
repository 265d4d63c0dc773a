"""What the readers and writers of Petri-net formats share."""
