"""The Ray cluster: starting or joining it, its resources, and the data that it holds."""
