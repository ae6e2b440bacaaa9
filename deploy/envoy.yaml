# Envoy on port 8080, in front of a site on port 3000, with the limits of envoy-limits.yaml from port 8081:
#   envoy -c deploy/envoy.yaml
static_resources:
  listeners:
    # Use 0.0.0.0 to take visitors from other machines.
    - address: { socket_address: { address: 127.0.0.1, port_value: 8080 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: site
                # Without these, a visitor could choose an address by X-Forwarded-For, or respell a path.
                use_remote_address: true
                normalize_path: true
                merge_slashes: true
                route_config:
                  virtual_hosts:
                    - name: site
                      domains: ['*']
                      routes:
                        - match: { prefix: /login, case_sensitive: false }
                          route:
                            cluster: site
                            rate_limits:
                              - actions: [remote_address: {}]
                              - actions:
                                  - generic_key: { descriptor_key: area, descriptor_value: login }
                                  - remote_address: {}
                        - match: { prefix: / }
                          route:
                            cluster: site
                            rate_limits:
                              - actions: [remote_address: {}]
                http_filters:
                  - name: envoy.filters.http.ratelimit
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ratelimit.v3.RateLimit
                      domain: site
                      enable_x_ratelimit_headers: DRAFT_VERSION_03
                      # Envoy's own default of 20 ms is short for a call that must first connect.
                      timeout: 0.25s
                      # Requests pass while the limiter is down. To answer 500 instead, uncomment the next line.
                      #failure_mode_deny: true
                      rate_limit_service:
                        transport_api_version: V3
                        grpc_service:
                          envoy_grpc: { cluster_name: throttr }
                          # If the server has a token, uncomment the next line and put the token in it.
                          #initial_metadata: [{ key: authorization, value: Bearer TOKEN }]
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: site
      load_assignment:
        cluster_name: site
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3000 } } }
    - name: throttr
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          '@type': type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: { http2_protocol_options: {} }
      load_assignment:
        cluster_name: throttr
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8081 } } }
