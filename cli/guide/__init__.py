"""Help for a newcomer: the commands by task, an example of each, and files to practise on."""
