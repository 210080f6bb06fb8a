"""What a step does about a machine that is not as its model says. docs/guards.md explains each."""
