# Limits a site by the policy "site". docs/gateways.md explains it.

http:
  routers:
    site:
      rule: PathPrefix(`/`)
      middlewares: [throttr]
      service: site

  services:
    site:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

  middlewares:
    throttr:
      chain:
        middlewares: [throttr-add-token, throttr-ask, throttr-drop-token]

    # This replaces a token that the visitor sent, or removes it if the variable is not set.
    throttr-add-token:
      headers:
        customRequestHeaders:
          Throttr-Token: '{{ env "THROTTR_AUTH_TOKEN" }}'

    throttr-ask:
      forwardAuth:
        # Host is taken from here, so a name must be in the limiter's --http-allow-host unless it has a token.
        address: http://127.0.0.1:9080/v1/forward-auth/site
        # No other header of the visitor's is sent. Traefik adds X-Forwarded-For itself.
        authRequestHeaders: [Throttr-Token]
        # The entry point has already dropped the X-Forwarded-For of any peer that it does not trust.
        trustForwardHeader: true

    # The site must not learn the token.
    throttr-drop-token:
      headers:
        customRequestHeaders:
          Throttr-Token: ''
