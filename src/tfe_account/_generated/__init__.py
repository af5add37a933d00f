# Generated from openapi/account.yaml by `make generate`. Do not edit.
