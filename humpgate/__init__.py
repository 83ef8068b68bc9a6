"""A gateway that brakes cuts of wagons in railway hump yards."""
