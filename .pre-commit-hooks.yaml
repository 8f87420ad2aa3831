- id: luna-check
  name: luna-check
  description: Finds hangs and double writes in LuNA programs. Needs luna-check on the PATH.
  # A change to an include or to C++ can break any program, so all are checked.
  entry: luna-check --format short --allow-empty .
  language: system
  files: '\.(fa|inc|cpp|hpp|h)$|luna-check\.toml$'
  pass_filenames: false
