"""The ``logsurv`` command."""
