import { createOrm } from "flingkit";
import { products } from "~/schema";

const orm = createOrm({ products });

export const listProducts = () => orm.select().from(products);
