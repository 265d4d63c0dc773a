- id: pfx-validate
  name: validate performance models
  description: Check queueing networks, Petri nets and PEPA models with pfx.
  entry: pfx validate
  language: python
  files: '(?i)\.(pfx\.(json|xml|ya?ml)|pnml|pipe\.xml|pnpro|pepa|jmva|jsim[gw]?)$'
