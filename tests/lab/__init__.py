"""A throwaway AFS cell and laptops to test against it. See Documentation/testing.md."""

from .cell import Cell, Server
from .colleague import Colleague
from .lab import Lab
from .laptop import Laptop
from .machine import Interpreter, Machine
from .process import CommandFailed, Process
from .support import LabError, wait_until
from .volume import Volume

__all__ = ["Cell", "Colleague", "CommandFailed", "Interpreter", "Lab", "LabError", "Laptop",
           "Machine", "Process", "Server", "Volume", "wait_until"]
