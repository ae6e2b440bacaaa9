# Traefik's static configuration, which loads traefik-routes.yaml. docs/gateways.md explains both.

global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: 127.0.0.1:8080

providers:
  file:
    filename: /etc/traefik/traefik-routes.yaml
