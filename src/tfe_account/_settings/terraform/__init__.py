"""Find a token where the Terraform and OpenTofu CLIs keep it."""
