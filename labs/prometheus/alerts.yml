groups:
  - name: shimmer
    rules:
      - alert: ShimmerAbsent
        expr: up{job="shimmer"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller does not answer. Forwarding goes on, but nothing is repaired.
      - alert: ShimmerLspsDown
        expr: shimmer_lsps{state="down"} > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} LSPs are down. `shimmer demand list` says why."
      - alert: ShimmerLspsNotAsPlanned
        expr: shimmer_lsps{state=~"backup|pending|blocked"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} LSPs have been in the state {{ $labels.state }} for five minutes."
      - alert: ShimmerRouterUnreachable
        expr: shimmer_router_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The router {{ $labels.node }} cannot be programmed."
      - alert: ShimmerLinkDown
        expr: max by (instance, link) (shimmer_link_up) == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} of the network file is down."
      - alert: ShimmerKeepsRepairing
        expr: changes(shimmer_repairs_total[10m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "Something keeps changing the routes or sysctls of {{ $labels.node }}."
      - alert: ShimmerUnknownLabels
        expr: rate(shimmer_mpls_rx_noroute_total[1m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} drops packets with unknown labels on {{ $labels.interface }}."
