"""One module a paper: numbers in, numbers out. Import the classes from `relcore`."""
