package main

import "github.com/grafana/grafana-foundation-sdk/go/units"

func dashboards() []dashboardSpec { return []dashboardSpec{flows(), links()} }

// Selectors for what the dashboard's variables have chosen.
const (
	host = `{instance=~"$host"}`
	flow = `{instance=~"$host", flow=~"$flow"}`
	link = `{instance=~"$host", link=~"$link"}`
)

func rate(counter string) string    { return "rate(" + counter + "[$__rate_interval])" }
func bitRate(counter string) string { return "8 * " + rate(counter) }

func flows() dashboardSpec {
	const name = "{{instance}} #{{flow}} {{peer}}"
	return dashboardSpec{
		uid: "weir-flows", title: "weir: flows", variable: "flow", source: "weir_flow_info",
		rows: []row{
			{"Flows", []panel{
				{"Live flows", "Each flow's controller, its mode, and what limits the flow.", listing, []query{
					{"weir_flow_info" + flow, ""}}},
				{"Window", "What the controller allows in flight, and what is.", units.BytesSI, []query{
					{"weir_flow_window_bytes" + flow, name + " window"},
					{"weir_flow_in_flight_bytes" + flow, name + " in flight"}}},
				{"Goodput", "Stream data delivered in order.", units.BitsPerSecondSI, []query{
					{bitRate("weir_flow_acked_bytes_total" + flow), name + " sent"},
					{bitRate("weir_flow_received_bytes_total" + flow), name + " received"}}},
				{"Round trip", "Smoothed, and the least seen.", units.Seconds, []query{
					{"weir_flow_rtt_seconds" + flow, name},
					{"weir_flow_min_rtt_seconds" + flow, name + " least"}}},
				{"Queueing delay", "Delay above the least seen.", units.Seconds, []query{
					{"weir_flow_queue_delay_seconds" + flow, name + " round trip"},
					{"weir_flow_forward_queue_delay_seconds" + flow, name + " forward"}}},
				{"Pacing", "The rate at which packets leave, and at which they reach the peer.", units.BitsPerSecondSI, []query{
					{"8 * weir_flow_pacing_rate_bytes_per_second" + flow, name + " paced"},
					{"8 * weir_flow_delivery_rate_bytes_per_second" + flow, name + " delivered"}}},
				{"Price", "The congestion price that the controller sees, if it has one.", units.Seconds, []query{
					{"weir_flow_price_seconds" + flow, name}}},
				{"Loss", "Packets declared lost, as a share of those sent.", units.PercentUnit, []query{
					{rate("weir_flow_lost_packets_total"+flow) + " / " + rate("weir_flow_sent_packets_total"+flow), name}}},
				{"Marks", "Packets that arrived marked CE, as a share of those sent.", units.PercentUnit, []query{
					{rate("weir_flow_marked_packets_total"+flow) + " / " + rate("weir_flow_sent_packets_total"+flow), name}}},
			}},
			hostRow(),
		},
	}
}

func hostRow() row {
	const name = "{{instance}}"
	return row{"Hosts", []panel{
		{"Total goodput", "Of all flows, including those too brief or too many to have series.", units.BitsPerSecondSI, []query{
			{bitRate("weir_acked_bytes_total" + host), name + " sent"},
			{bitRate("weir_received_bytes_total" + host), name + " received"}}},
		{"Open flows", "Omitted flows have no series of their own.", units.Short, []query{
			{"weir_flows" + host, name},
			{"weir_flows_omitted" + host, name + " omitted"}}},
		{"Handshakes", "A refusal means an unknown key or version, or no room.", units.OpsPerSecond, []query{
			{rate("weir_handshakes_total" + host), name + " completed"},
			{rate("weir_refusals_total" + host), name + " refused"}}},
		{"Discarded on arrival", "Socket drops are the host's doing, and not the path's.", units.PacketsPerSecond, []query{
			{rate("weir_socket_drops_total" + host), name + " socket full"},
			{rate("weir_rejected_packets_total" + host), name + " forged, damaged or repeated"}}},
	}}
}

func links() dashboardSpec {
	const name = "{{instance}} {{link}}"
	return dashboardSpec{
		uid: "weir-links", title: "weir: links and markers", variable: "link", source: "weir_link_bytes_total",
		rows: []row{
			{"Load", []panel{
				{"Traffic", "What the link carried, with headers, and its capacity.", units.BitsPerSecondSI, []query{
					{bitRate("weir_link_bytes_total" + link), name},
					{"8 * weir_link_rate_bytes_per_second" + link, name + " capacity"}}},
				{"Utilization", "The share of the capacity in use.", units.PercentUnit, []query{
					{"weir_link_utilization_ratio" + link, name}}},
				{"Queue", "Data waiting for the link.", units.BytesSI, []query{
					{"weir_link_queue_bytes" + link, name}}},
				{"Queueing delay", "How long the queue takes to drain.", units.Seconds, []query{
					{"weir_link_queue_bytes" + link + " / (weir_link_rate_bytes_per_second" + link + " > 0)", name}}},
			}},
			{"Signals", []panel{
				{"Price", "The congestion price that the link sets, if its law has one.", units.Seconds, []query{
					{"weir_link_price_seconds" + link, name}}},
				{"Marking probability", "The chance that an ECN-capable packet is marked CE.", units.PercentUnit, []query{
					{"weir_link_marking_probability" + link, name}}},
				{"Marks", "Packets marked CE.", units.PacketsPerSecond, []query{
					{rate("weir_link_marked_packets_total" + link), name}}},
				{"Drops", "Packets dropped by the law or for lack of buffer.", units.PacketsPerSecond, []query{
					{rate("weir_link_dropped_packets_total" + link), name}}},
			}},
		},
	}
}
