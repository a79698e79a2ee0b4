"""An invented bond market whose truth is known. It shares no pricing or curve code with the filters."""
