import use(int);
import use2(int, int);
import usereal(real);
import usetext(string);
import usevalue(value);
import set(name, int);
sub inner(int k, name p) { use(k); }
