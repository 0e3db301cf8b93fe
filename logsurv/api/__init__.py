"""The public classes and functions, assembled from the layers below."""
