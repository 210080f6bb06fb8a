"""The tables that set the regulator beside other controllers."""
