"""The public models: thin assemblies of the layers below."""
