package web

import (
	"cmp"
	"log/slog"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/web/internal/httpx"
	"calbank/web/internal/metrics"
	"calbank/web/internal/nodeapi"
	"calbank/web/internal/openapi"
)

// RTIOptions describe the RTI's site.
type RTIOptions struct {
	Access
	// Name is the RTI's own, if it is a standby.
	Name string
	ATMs []string // in the configuration's order
	// Linked reports whether the link to the ATM with that index is up, as (*link.Mesh).Up does.
	Linked func(atm int) bool
	Faults *fault.Injector // the one beneath the RTI's links
	// Heard returns when the RTI first had an ATM's word through a stamp, or 0 if it does not know. It may be nil.
	Heard func(atm string, stamp bank.Stamp) bank.Stamp
	Log   *slog.Logger
}

// NewRTI returns the RTI's site, which has no page: only its health, its metrics and the panel's way in.
func NewRTI(o RTIOptions) (*Site, error) {
	name := cmp.Or(o.Name, config.RTIName)
	site, err := newSite(name, o.Access, httpx.Policy{}, o.Log)
	if err != nil {
		return nil, err
	}
	site.mountCommon(openapi.RTI, o.notReady, metrics.RTI(o.ATMs, o.Linked))
	nodeapi.Mount(site.admin, nodeapi.Member{Name: name, Faults: o.Faults, Log: site.log})
	nodeapi.MountRelays(site.admin, o.Heard)
	return site, nil
}

func (o RTIOptions) notReady() string {
	var missing []string
	for i, name := range o.ATMs {
		if !o.Linked(i) {
			missing = append(missing, name)
		}
	}
	if len(missing) == 0 {
		return ""
	}
	return "the RTI cannot grant tags, having no link to " + strings.Join(missing, ", ")
}
