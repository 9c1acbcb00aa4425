"""What each stage is asked to do: the plan builds these descriptions, and the stages read them."""
