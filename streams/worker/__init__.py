"""The Faust worker: a route agent and an estimate agent, each committing through Redis."""
