"""The command line: parse the options, call the API, print."""
