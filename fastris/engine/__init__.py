"""What every objective, surface and method stands on. It names none of them."""
