"""What the readers and writers of JMVA, JSIM and LINE files share."""
