"""Rank models on one data set."""
