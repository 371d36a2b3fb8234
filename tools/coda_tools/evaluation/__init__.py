"""Measuring the deployed runtime against truth."""
