package plan

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"calbank/fed/cal"
)

// WriteText writes the plan as tables, with the reason for every infinity.
func (p Plan) WriteText(w io.Writer) error {
	var text strings.Builder
	text.WriteString("Γ = latency − tolerance, in ms. A row receives from a column; · is no link.\n\n")
	writeTable(&text, p.gammaRows())
	text.WriteString("\nEach node, in ms. The wait is its unavailability with all processing offsets zero.\n\n")
	writeTable(&text, p.nodeRows())
	text.WriteString("\n")
	for _, note := range p.notes() {
		text.WriteString(note + "\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func writeTable(text *strings.Builder, rows [][]string) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t")+"\t")
	}
	_ = table.Flush() // a Builder cannot fail
}

func (p Plan) gammaRows() [][]string {
	rows := [][]string{append([]string{"to \\ from"}, p.names...)}
	for i, name := range p.names {
		row := []string{name}
		for _, weight := range p.gamma[i] {
			if weight == cal.NegInf {
				row = append(row, "·")
			} else {
				row = append(row, millis(weight).String())
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (p Plan) nodeRows() [][]string {
	rows := [][]string{{"node", "wait", "waits for", "pessimistic offset", "tolerance for no wait"}}
	for i, a := range p.nodes {
		rows = append(rows, []string{
			p.names[i], a.Unavailability.String(), cmp.Or(a.WaitsFor, "·"), a.Offset.String(), a.Tolerance.String(),
		})
	}
	return rows
}

func (p Plan) notes() []string {
	var causes []string
	affected := map[string][]string{}
	for i, a := range p.nodes {
		if cause := a.infinityCause(); cause != "" {
			if affected[cause] == nil {
				causes = append(causes, cause)
			}
			affected[cause] = append(affected[cause], p.names[i])
		}
	}
	var notes []string
	for _, cause := range causes {
		notes = append(notes, "The offset of "+strings.Join(affected[cause], ", ")+" is "+cause)
	}
	most := slices.MaxFunc(p.nodes, func(a, b answer) int { return cmp.Compare(a.Tolerance, b.Tolerance) }).Tolerance
	if most == millis(cal.Inf) {
		return append(notes, "No finite tolerance makes every wait zero: that is a partition.")
	}
	return append(notes, fmt.Sprintf("The least tolerance that, on every link, makes every wait zero is %s ms.", most))
}

// infinityCause is "" for a finite offset.
func (a answer) infinityCause() string {
	switch {
	case a.Cycle != nil:
		return fmt.Sprintf("inf: round the cycle %s → %s, latency exceeds tolerance by %s ms.",
			strings.Join(a.Cycle.Nodes, " → "), a.Cycle.Nodes[0], a.Cycle.Weight)
	case a.Offset == millis(cal.Inf):
		return "inf: a link on the way there has infinite latency."
	case a.Offset == millis(cal.NegInf):
		return "-inf: no physically timestamped input reaches there, so no clock holds it back."
	}
	return ""
}
