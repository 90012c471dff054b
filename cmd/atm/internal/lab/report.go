package lab

import (
	"bytes"
	"cmp"
	_ "embed" // for the page
	"encoding/base64"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"slices"

	"calbank/bank"
)

//go:embed report.html
var reportPage string

// page is what report.html shows.
type page struct {
	results
	Plots   map[string]template.URL // each image, inline
	Verdict string

	Customers, Accounts int // of a partition
	Balance, Amount     bank.Cents
}

// write writes the report, its measurements and its plots into dir, and returns a summary.
func (r results) write(dir string) (string, error) {
	files, err := r.render()
	if err != nil {
		return "", err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o644); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%s\nThe report is %s, with results.csv and the plots beside it.\n",
		r.verdict(), filepath.Join(dir, "report.html")), nil
}

func (r results) render() (files map[string][]byte, err error) {
	files = map[string][]byte{}
	p := page{
		results: r, Plots: map[string]template.URL{}, Verdict: r.verdict(),
		Customers: partitionCustomers, Accounts: partitionAccounts, Balance: partitionBalance, Amount: partitionAmount,
	}
	for name, draw := range map[string]func() ([]byte, error){
		"wait": r.plotWait, "final": r.plotFinal, "skew": r.plotSkew, "quorum": r.plotQuorum, "partition": r.plotPartition,
	} {
		svg, err := draw()
		if err != nil {
			return nil, err
		}
		files["lab-"+name+".svg"] = svg
		p.Plots[name] = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
	}
	layout, err := template.New("report").Parse(reportPage)
	if err != nil {
		return nil, err
	}
	var html, csv bytes.Buffer
	if err := cmp.Or(layout.Execute(&html, p), r.writeCSV(&csv)); err != nil {
		return nil, err
	}
	files["report.html"], files["results.csv"] = html.Bytes(), csv.Bytes()
	return files, nil
}

// verdict says how well the theorem held.
func (r results) verdict() string {
	points := slices.Concat(r.Sweep, r.Skew, r.Links, r.Quorum)
	worst := slices.MaxFunc(points, func(a, b point) int { return cmp.Compare(a.distance(), b.distance()) })
	off := slices.DeleteFunc(slices.Clone(points), point.OnTheLine)
	return fmt.Sprintf("%d of %d median waits are within %g ms of the theorem. The furthest is %+.1f ms off: %s, L %g ms, D %g ms, skew %g ms.",
		len(points)-len(off), len(points), margin, worst.Departure(), worst.Name(), worst.Latency, worst.Tolerance, worst.Skew)
}
