"""The functions that the rules call. A job reruns when its module or an import of it changes."""
