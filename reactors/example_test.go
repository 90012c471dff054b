package reactors_test

import (
	"context"
	"fmt"
	"time"

	"calbank/reactors"
)

// A reactor is its ports, its state and then its reactions. Wiring takes a line a connection.
func Example() {
	p := reactors.NewProgram()

	payer := p.Reactor("payer")
	payday := payer.Timer("payday", 0, time.Second)
	wage := reactors.NewOutput[int](payer, "wage")
	payer.On(payday).Sets(wage).Do(func(c *reactors.Context) { wage.Set(c, 100) })

	account := p.Reactor("account")
	deposit := reactors.NewInput[int](account, "deposit")
	balance := 0
	account.On(deposit).Do(func(c *reactors.Context) {
		amount, _ := deposit.Get(c)
		balance += amount
		fmt.Println(c.Elapsed(), balance)
	})

	reactors.Connect(wage, deposit, reactors.After(250*time.Millisecond))

	if err := reactors.Run(context.Background(), p, reactors.Options{Fast: true, Timeout: 3 * time.Second}); err != nil {
		fmt.Println(err)
	}
	// Output:
	// 250ms 100
	// 1.25s 200
	// 2.25s 300
}

// A physical action takes values from any goroutine, and tags them from the clock.
func ExamplePhysicalAction() {
	p := reactors.NewProgram()
	r := p.Reactor("echo")
	typed := reactors.NewPhysicalAction[string](r, "typed")
	r.On(typed).Do(func(c *reactors.Context) {
		word, _ := typed.Get(c)
		if fmt.Println(word); word == "bye" {
			c.Stop()
		}
	})

	go func() {
		for _, word := range []string{"hello", "bye"} {
			if _, err := typed.Schedule(word); err != nil {
				fmt.Println(err)
			}
		}
	}()
	if err := reactors.Run(context.Background(), p, reactors.Options{}); err != nil {
		fmt.Println(err)
	}
	// Output:
	// hello
	// bye
}

func ExampleProgram_Check() {
	p := reactors.NewProgram()
	r := p.Reactor("echo")
	in, out := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "out")
	r.On(in).Named("repeat").Sets(out).Do(func(c *reactors.Context) { out.Set(c, 1) })
	reactors.Connect(out, in)
	fmt.Println(p.Check())
	// Output:
	// causality loop: echo.repeat → echo.out → echo.in → echo.repeat; break it with a delay or by reordering reactions
}
