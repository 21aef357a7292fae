groups:
  - name: shimmer
    rules:
      - alert: ShimmerAbsent
        expr: up{job="shimmer"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller does not answer. Forwarding goes on, and only fast reroute repairs anything.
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
      - alert: ShimmerDemandDown
        expr: shimmer_demand_up == 0 and max_over_time(shimmer_demand_up[1d]) == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The demand {{ $labels.demand }} is no longer carried. `shimmer events` says why."
      - alert: ShimmerDemandUnprotected
        expr: shimmer_demand_protected == 0 and shimmer_demand_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The demand {{ $labels.demand }} asks for a backup, and has none."
      - alert: ShimmerChangeRefused
        expr: shimmer_demand_refused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The demand {{ $labels.demand }} runs as before, as a change or a drain does not fit."
      - alert: ShimmerStateNotWritable
        expr: shimmer_state_writable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller cannot write its state, and so refuses changes.
      - alert: ShimmerFileRejected
        expr: shimmer_file_accepted == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The controller has rejected its network file, and may not start with it.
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
      - alert: ShimmerLinkMiswired
        expr: max by (instance, link) (shimmer_link_miswired) == 1
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} leads to a wrong neighbour. `shimmer status` names it."
      - alert: ShimmerWatchdogDown
        expr: shimmer_watchdog_up == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The router {{ $labels.node }} neither probes its links nor repairs its routes."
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
      - alert: ShimmerLinkDrops
        expr: rate(shimmer_link_drops_total[1m]) > 0.01 * rate(shimmer_link_packets_total[1m]) and shimmer_link_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.from }} to {{ $labels.to }} has no room for all that is sent to it."
      - alert: ShimmerDemandOverReservation
        expr: shimmer_demand_measured_bandwidth > 1.1 * (shimmer_demand_reserved_bandwidth > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The demand {{ $labels.demand }} sends more than it reserves."
