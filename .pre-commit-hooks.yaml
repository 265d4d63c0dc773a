- id: pfx-validate
  name: validate performance models
  description: Check queueing networks, Petri nets, PEPA, PRISM and JANI models with pfx.
  # LINE and TimeNET files are plain .json and .xml. --only-models passes over such files if they hold no model.
  entry: pfx validate --only-models
  language: python
  require_serial: true
  files: '(?i)\.(json|xml|ya?ml|pnml|pnpro|net|def|xpn|pepa|prism|sm|jani|jmva|jsim[gw]?|pmif)$'
